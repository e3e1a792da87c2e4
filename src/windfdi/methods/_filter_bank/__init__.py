"""A bank of linear filters with GLR tests: what `reference-model` and `kalman-observer` share."""
