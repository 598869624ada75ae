"""Hardware in the loop: faults on the wire, and verdicts from the physics."""
