"""What rides along with a lattice: the recogniser's own spellings, times, noises and alignments."""
