"""What a finished result holds besides its layers: flags, roles, tables and contours."""
