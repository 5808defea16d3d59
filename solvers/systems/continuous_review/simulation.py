"""Orders and deliveries, event by event."""

from ...bands.simulation import system as system
