"""Writes net.json, a small invented net with one of everything, and prints what pandapower's own power flow finds."""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(sn_mva=5.0)
names = ["Grid", "Town", "Town bar", "Mill", "Farm", "Farm", "Grid East", "Quarry", "Ruin"]
for name, kv in zip(names, [110, 20, 20, 20, 20, 0.4, 110, 20, 20]):
    pp.create_bus(net, kv, name=name, in_service=name != "Ruin")
pp.create_ext_grid(net, 0, vm_pu=1.02)
pp.create_ext_grid(net, 6, vm_pu=0.99)
tap = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
for _ in range(2):
    pp.create_transformer_from_parameters(net, 0, 1, 8, 110, 21, 0.5, 11, 9, 0.3, tap_side="hv", tap_pos=2, **tap)
pp.create_transformer_from_parameters(net, 6, 7, 6, 115, 20, 0.6, 10, 7, 0.2, tap_side="lv", tap_pos=3, **tap)
pp.create_transformer_from_parameters(net, 4, 5, 0.4, 20, 0.4, 1.3, 4, 0.9, 0.3, parallel=2)
pp.create_switch(net, 1, 2, "b")
for start, end, km, more in [(2, 3, 6, {"parallel": 2}), (4, 3, 9, {"g_us_per_km": 2.0}), (4, 7, 12, {}), (3, 8, 5, {})]:
    pp.create_line_from_parameters(net, start, end, km, 0.3, 0.13, 250, 0.25, **more)
pp.create_line_from_parameters(net, 1, 4, 3, 0.3, 0.13, 250, 0.25, in_service=False, name="Spare")
pp.create_switch(net, 7, 2, "l", closed=False)
for bus, mw, mvar, scaling in [(2, 4, 1.2, 1), (3, 5, 2, 0.6), (3, 1, 0.2, 1), (5, 0.6, 0.2, 1), (7, 3, 1, 1), (8, 1, 0, 1)]:
    pp.create_load(net, bus, mw, mvar, scaling=scaling)
pp.create_load(net, 4, 9, 0, in_service=False)
pp.create_sgen(net, 4, 1.6, 0.1, sn_mva=2, scaling=0.5, type="PV")
pp.create_shunt(net, 3, -0.3, step=2, max_step=2, vn_kv=21)
pp.create_ward(net, 7, 0.2, 0.1, 0, 0.1)

whole = json.loads(pp.to_json(net))
tables = whole["_object"].items()
kept = {name: it for name, it in tables if name in ("f_hz", "sn_mva") or (hasattr(net[name], "columns") and len(net[name]))}
whole["_object"] = {name: {key: it[key] for key in ("_class", "_object")} if isinstance(it, dict) else it for name, it in kept.items()}
Path(__file__).with_suffix(".json").write_text(json.dumps(whole, indent=1) + "\n")
pp.runpp(net, numba=False, tolerance_mva=1e-10)
print(pp.__version__, net.res_bus.vm_pu.round(6).tolist(), round(net.res_ext_grid.p_mw.sum(), 6))
