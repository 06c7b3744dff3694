"""What has nothing to do with CKKS: errors, atomic files, settings, progress and the build cache."""
