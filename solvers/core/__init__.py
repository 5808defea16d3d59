"""What a method is given and returns, and how it is found."""
