"""Where the train is on the track graph, from GPS, the wheel tachometer and reported switches. Pure.

    navigator = Navigator(territory, consist.length_m, head, speed_mps)  # without `head`, fixes alone find it
    position = navigator.cycle(now_s, odometer_m, fixes, reported(wayside))  # about once a second
    outlook = navigator.outlook(reverse=False)  # whenever `position.head` is not None

`now_s` and each `Fix.at_s` are on one monotonic clock. `odometer_m` is the tachometer's count in metres of
its nominal wheel, falling in reverse, or None while it cannot be read. `fixes` are those since the last
cycle, from `firmware._gps.FixInbox` on a board and `ptc._sim.sensors.Sensors` in the simulator.

Nothing here is shortened or lengthened: take `position.uncertainty_m` off each distance to a target, and add
it to the train's length. What `position.status` asks of the caller:

    LOCATED       nothing.
    SEVERAL       show `candidates`, and pass the crew's choice to `pick`. The fixes may decide first.
    CONTRADICTED  the crew calls `confirm` to stay on the route, or `pick` to take the place that GPS gives.
    UNKNOWN       alert and disengage. Dead reckoning and the outlook go on, and fixes or `place` end it.

These names are for the rest of the project. None is public.
"""

from loco_client.navigation._navigator import Navigator as Navigator
from loco_client.navigation._outlook import Outlook as Outlook
from loco_client.navigation._outlook import reported as reported
from loco_client.navigation._position import NavigationSettings as NavigationSettings
from loco_client.navigation._position import Position as Position
from loco_client.navigation._position import Status as Status
