"""What each instruction holds, and the check that no two meet. The cycle model and the emulator share it."""
