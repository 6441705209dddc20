"""What an unattended process needs: metrics, a health route and word to systemd."""
