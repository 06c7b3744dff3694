"""Design studies: many runs of the cycle model, in parallel and resumable. docs/studies.md describes them."""
