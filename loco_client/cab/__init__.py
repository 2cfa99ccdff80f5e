"""The cab display (OB-49), and the routes for an energy-management program (OB-48)."""
