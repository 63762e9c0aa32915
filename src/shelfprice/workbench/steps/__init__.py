"""What each screen does, in the order of the weekly job. Nothing here knows HTTP."""
