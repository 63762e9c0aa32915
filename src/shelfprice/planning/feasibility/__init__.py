"""What happens when rules cannot all hold: soft rules give way, and conflicts are named."""
