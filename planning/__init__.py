"""From a catalogue of items to a policy for each: read, fit, plan, replay and write."""
