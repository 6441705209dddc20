"""The market as B3's streams tell it, and the network between."""
