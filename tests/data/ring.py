"""Writes ring.json, a small invented net in SimBench's manner, and prints what pandapower's own power flow finds."""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(sn_mva=2.0)
for place, (name, kv) in enumerate([("HV A", 110), ("HV B", 110), ("Bar A", 20), ("Bar B", 20), ("East", 20), ("West", 20)]):
    pp.create_bus(net, kv, name=name, index=10 * place, min_vm_pu=0.9 if kv > 20 else 0.95, max_vm_pu=1.06)
pp.create_ext_grid(net, 0, vm_pu=1.01)
# There is no changer type, so pandapower ignores the position.
tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 1.25, "tap_pos": 2}
for index, high, low in [(3, 0, 20), (4, 10, 30)]:
    pp.create_transformer_from_parameters(net, high, low, 10, 110, 20, 0.4, 11, 8, 0.1, index=index, **tap)
pp.create_switch(net, 0, 10, "b")
pp.create_switch(net, 20, 30, "b")
for start, end, km in [(20, 40, 7), (30, 50, 9), (40, 50, 14)]:
    pp.create_line_from_parameters(net, start, end, km, 0.3, 0.13, 280, 0.25, g_us_per_km=1.0)
tie = pp.create_switch(net, 50, 2, "l", closed=False)
pp.create_load(net, 40, 4, 1.0, scaling=0.5, profile="town")
pp.create_load(net, 50, 1, 0.4, profile="farm")
pp.create_load(net, 50, 0.3, 0.1)
pp.create_sgen(net, 40, 3, -0.6, profile="PV1")
pp.create_sgen(net, 50, 0.5, 0.1)
pp.create_storage(net, 40, -0.2, 0.8, soc_percent=0, min_e_mwh=0.08, min_p_mw=-0.4, max_p_mw=0, efficiency_percent=0.9, index=7)

kept = {"sn_mva": net.sn_mva, "format_version": net.format_version}
for name in ("bus", "ext_grid", "trafo", "switch", "line", "load", "sgen", "storage"):
    kept[name] = {"_class": "DataFrame", "_object": net[name].dropna(axis=1, how="all").to_json(orient="split")}
Path(__file__).with_suffix(".json").write_text(json.dumps({"_object": kept}, indent=1) + "\n")


def show(state: str) -> None:
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    print(pp.__version__, state, net.res_bus.vm_pu.round(6).tolist(), round(net.res_ext_grid.p_mw.sum(), 6))


show("as saved")
net.switch.loc[tie, "closed"] = True
net.line.loc[1, "in_service"] = False
show("West fed from East")
