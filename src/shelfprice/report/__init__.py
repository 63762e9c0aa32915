"""From results to HTML, Excel, CSV and text."""
