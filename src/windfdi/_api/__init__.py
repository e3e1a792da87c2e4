"""The functions and classes that `import windfdi` offers."""
