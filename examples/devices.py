"""Plays a trader and a site's devices for ten seconds, and prints the setpoints that the daemon answers with.

Usage: python3 devices.py PREFIX/SITE OUTCOME

OUTCOME is a file of scenarios, whose first is taken as the real day. The daemon needs `control.enabled`, and its clock
must be in that day. PDSR_MQTT__URL names the broker. Needs Mosquitto's clients, and Python 3.11 or later.
"""

import csv
import json
import os
import subprocess
import sys
import time
from datetime import datetime, timedelta

MEASUREMENT_COUNT = 5
PAUSE_SECONDS = 2
PATIENCE_SECONDS = "120"

if len(sys.argv) != 3:
    sys.exit(__doc__)
root, path = sys.argv[1:]
broker = os.environ.get("PDSR_MQTT__URL", "mqtt://127.0.0.1:1883")


def mqtt(program: str, topic: str, *options: str) -> dict:
    done = subprocess.run([program, "-L", f"{broker}/{root}/{topic}", "-q", "1", *options], stdout=subprocess.PIPE)
    if done.returncode != 0:
        sys.exit(f"{program} failed on {root}/{topic}; check the broker, the prefix, the site's name and the daemon's log")
    return json.loads(done.stdout or "{}")


def retained(topic: str) -> dict:
    return mqtt("mosquitto_sub", topic, "-C", "1", "-W", PATIENCE_SECONDS)


def start_of(row: dict) -> datetime:
    return datetime.fromisoformat(row["time"])


with open(path) as file:
    rows = list(csv.DictReader(file))
day = [row for row in rows if row["scenario"] == rows[0]["scenario"]]
date = start_of(day[0]).date()
schedule = retained(f"schedule/{date}")
status = retained("status")
if not status["online"]:
    sys.exit(f"the daemon on {root} is not running")
now = datetime.fromisoformat(status["updated_at"])
if not start_of(day[0]) <= now < start_of(day[-1]):
    sys.exit(f"the daemon's clock shows {now}; start it within {date}, with --clock-start")

# The trader says what the market cleared at.
cleared = {"issued_at": now.isoformat(), "price": [float(row["price"]) for row in day]}
mqtt("mosquitto_pub", f"cleared/{date}", "-r", "-m", json.dumps(cleared))

# The devices start half full, and do as they are told.
stored_mwh = {storage["name"]: storage["capacity_mwh"] / 2 for storage in schedule["storage"]}
exchange_mw = schedule["steps"][sum(start_of(row) <= now for row in day) - 1]["trade_mw"]
for turn in range(MEASUREMENT_COUNT):
    at = now + timedelta(seconds=PAUSE_SECONDS * turn)
    row = [row for row in day if start_of(row) <= at][-1]
    series = {name: float(value) for name, value in row.items() if name not in ("scenario", "weight", "time", "price")}
    measured = {"at": at.isoformat(), "series": series, "stored_mwh": stored_mwh, "exchange_mw": exchange_mw}
    answer = mqtt("mosquitto_rr", "measurement", "-e", f"{root}/setpoints", "-W", "20", "-m", json.dumps(measured))
    local = at.astimezone(start_of(row).tzinfo)
    for setpoint in answer["setpoints"]:
        device = f"{setpoint['kind']} {setpoint['name']}"
        value = f"{setpoint['v_pu']:.3f} p.u." if setpoint["kind"] == "regulator" else f"{setpoint['mw']:.3f} MW"
        print(f"{local:%H:%M:%S}  {device:<16} {value:>10}  {setpoint['why']}", flush=True)
        if setpoint["kind"] == "storage":
            stored_mwh[setpoint["name"]] -= setpoint["mw"] * PAUSE_SECONDS / 3600
        elif setpoint["kind"] == "exchange":
            exchange_mw = setpoint["mw"]
    time.sleep(PAUSE_SECONDS)
