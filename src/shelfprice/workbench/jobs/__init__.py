"""Long work, run in worker processes so that it can be watched and cancelled."""
