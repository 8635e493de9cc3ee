"""DAPPER's LETKF or particle filter on given Lorenz-96 truths, tuned as its own Sakov 2008 set-up lists."""

import json
import sys
import time

import dapper
import dapper.da_methods as methods
import dapper.mods as modelling
import numpy as np
from dapper.mods.Lorenz96 import step
from dapper.tools import progressbar
from dapper.tools.localization import nd_Id_localization

data, settings = dict(np.load(sys.argv[1])), json.loads(sys.argv[2])
progressbar.disable_progbar = True
dapper.rc.comps["error_only"] = True  # its other statistics would be timed as filtering
_, steps, size = data["readings"].shape

sensing = modelling.partial_Id_Obs(size, np.arange(size)) | {"noise": 1, "localizer": nd_Id_localization((size,), (2,))}
model = modelling.HiddenMarkovModel(
    {"M": size, "model": step, "noise": 0},
    sensing,
    modelling.Chronology(0.05, dko=1, Ko=steps - 1, BurnIn=0),
    modelling.GaussRV(mu=data["start"], C=settings["prior_std"] ** 2),
)
errors, seconds = [], []
for seed, (truth, readings) in enumerate(zip(data["truth"], data["readings"], strict=True), 1):
    dapper.set_seed(seed)
    if settings["method"] == "letkf":
        method = methods.LETKF(N=7, rot=True, infl=1.04, loc_rad=4)
    else:
        method = methods.PartFilt(N=3000, NER=0.5, reg=0.7)
    began = time.process_time()
    method.assimilate(model, np.vstack([data["start"], truth]), readings)
    seconds.append(time.process_time() - began)
    errors.append(float(np.mean(method.stats.err.rms.a[settings["dropped"] :])))
print(json.dumps({"seconds": seconds, "errors": errors}))
