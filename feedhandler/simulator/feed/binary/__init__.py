"""The simulated market in Binary UMDF."""
