"""What `normal-behaviour` and `fleet` share: operating states, models of each signal, and isolation."""
