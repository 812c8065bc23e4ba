import shutil

HAS_SPICE = any(map(shutil.which, ("ngspice", "ngspice_con")))
SPICE_EXPERIMENTS = ("chip-4", "chip-5", "chip-7", "algorithm-5", "trellis-6")
