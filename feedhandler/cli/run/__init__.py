"""The ``run`` command, with its metrics, health route and word to systemd."""
