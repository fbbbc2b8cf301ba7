"""Ways to show results. They read evidence, and decide nothing."""
