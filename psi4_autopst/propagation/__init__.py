"""The time loop, and the families of propagators that it runs."""
