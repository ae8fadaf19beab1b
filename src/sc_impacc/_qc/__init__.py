"""Quality control: damaged cells and doublets, judged in each sample's own space."""
