"""devices.py PREFIX/SITE SCENARIOS: plays a trader and the devices for ten seconds, as the first scenario has it."""

import csv, json, os, subprocess, sys, time
from datetime import datetime, timedelta

root, path = sys.argv[1:]
broker = os.environ.get("PDSR_MQTT__URL", "mqtt://127.0.0.1:1883")


def mqtt(program: str, topic: str, *options: str) -> dict:
    command = [program, "-L", f"{broker}/{root}/{topic}", "-q", "1", *options]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout or "{}")


rows = list(csv.DictReader(open(path)))
day = [row for row in rows if row["scenario"] == rows[0]["scenario"]]
date = day[0]["time"][:10]
schedule = mqtt("mosquitto_sub", f"schedule/{date}", "-C", "1")
stored = {unit["name"]: unit["capacity_mwh"] / 2 for unit in schedule["storage"]}
now = datetime.fromisoformat(mqtt("mosquitto_sub", "status", "-C", "1")["updated_at"])
cleared = {"issued_at": now.isoformat(), "price": [float(row["price"]) for row in day]}
mqtt("mosquitto_pub", f"cleared/{date}", "-r", "-m", json.dumps(cleared))

exchange_mw = schedule["steps"][0]["trade_mw"]
for at in (now + timedelta(seconds=2 * turn) for turn in range(5)):
    row = [row for row in day if datetime.fromisoformat(row["time"]) <= at][-1]
    series = {name: float(value) for name, value in row.items() if name not in ("scenario", "time")}
    measured = {"at": at.isoformat(), "series": series, "stored_mwh": stored, "exchange_mw": exchange_mw}
    answer = mqtt("mosquitto_rr", "measurement", "-e", f"{root}/setpoints", "-W", "9", "-m", json.dumps(measured))
    for setpoint in answer["setpoints"]:
        print(at.time(), setpoint["kind"], setpoint["name"], setpoint.get("mw"), setpoint["why"], flush=True)
        if setpoint["kind"] == "storage":
            stored[setpoint["name"]] -= setpoint["mw"] * 2 / 3600
    exchange_mw = answer["setpoints"][0]["mw"]
    time.sleep(2)
