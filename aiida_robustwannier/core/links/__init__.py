"""From a DFT code's list of overlaps, in a file or in arrays, to checked links on half the stencil."""
