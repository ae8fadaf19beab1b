"""Quality control: damaged cells and doublets, judged in a learnt space."""
