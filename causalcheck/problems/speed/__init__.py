"""Speed profiles, which grids and meshes share."""
