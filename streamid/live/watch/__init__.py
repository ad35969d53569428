"""Stay signed in for as long as the headset is worn."""
