"""The cab display (OB-49), and the routes for an energy-management program (OB-48). It is private."""

from loco_client.cab._serve import PORT as PORT
from loco_client.cab._serve import Cab as Cab
from loco_client.cab._serve import serve_cab as serve_cab
