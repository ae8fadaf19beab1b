"""Finding the cells that have gained or lost whole chromosome arms."""
