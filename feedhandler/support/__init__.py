"""What every part needs: errors, times, safe text, XML and extras."""
