"""From nodes in their order to a stream: a memory for each limb, then a slot and a cycle for each task."""
