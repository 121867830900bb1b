"""From a schedule to a `Plan`, with a sentence for each vehicle and a cause for each miss."""
