"""One HTML page of a result, and the names that its reader sends back."""
