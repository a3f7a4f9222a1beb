"""The one torch training loop. Only ``options`` and ``schedules`` import without torch."""
