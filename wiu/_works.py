"""What one object controller works, as its territory says."""

from railway._devices import Detector
from railway._field_logic import mixed_diamonds
from railway._layout import has_electric_lock, layout_of
from railway._territory import Territory


class Works:
    def __init__(self, territory: Territory, wiu: str) -> None:
        layout, file = layout_of(territory), territory.file
        self.wiu, self.settings = wiu, layout.settings
        self.devices = {device.id: device for device in territory.wius[wiu]}
        plants = {name: plant for name, plant in layout.movables.items() if name in self.devices}
        # Each power switch, derail or bridge, with the circuits over it.
        self.machines = {name: plant.circuits for name, plant in plants.items() if plant.is_power}
        self.locks = [name for name, plant in plants.items() if has_electric_lock(plant)]
        self.commanded = [name for name in layout.signals if name in self.devices]
        local = file.locally_worked
        self.signals = self.commanded + [name for name in self.devices if name in local]
        self.traps = {d.id: d.trap for d in self.devices.values() if isinstance(d, Detector) and d.trap}
        self.leads = {lead.switch: lead for lead in file.yard_lead if lead.switch in self.devices}
        self.diamonds = [m for m in mixed_diamonds(territory) if m.diamond.home_signals[0] in self.devices]
