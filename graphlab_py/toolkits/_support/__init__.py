"""What several toolkits share. Like them, it uses the public API alone."""
