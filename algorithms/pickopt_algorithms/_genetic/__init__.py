"""GA, GASA and their nested forms: the settings, and how a run is made of them."""
