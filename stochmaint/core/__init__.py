"""What a model provides, one run of a method, and the verdict on what it found."""
