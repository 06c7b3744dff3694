"""What is built from HE ops: rotations, linear transforms, polynomials and bootstrapping."""
