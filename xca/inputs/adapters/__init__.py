"""Each kind of data to an array or to records. Past here nothing asks what the user passed."""
