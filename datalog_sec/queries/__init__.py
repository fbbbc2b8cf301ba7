"""Questions about one trace: what holds, why, why not, and what would if the spy had more."""
