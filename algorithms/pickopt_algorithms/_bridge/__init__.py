"""What running another library's algorithm takes."""
