"""Which inputs matter most, over their whole ranges."""
