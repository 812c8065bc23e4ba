"""Results as numpy arrays, and as a pandas table."""

import pandas as pd

import chiphost

chiphost.run_campaign(chiphost.Plan(ebn0="3:5", decode_time="833ns, 2.5us", out="times.sqlite"))

columns = chiphost.load_results("times.sqlite").columns()
print("frames in all:", columns["frames"].sum())

table = pd.DataFrame(columns)
print(table.pivot(index="ebn0_db", columns=["origin", "decode_time_s"], values="ber"))
