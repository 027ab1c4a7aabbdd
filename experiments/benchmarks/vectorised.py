"""Count each kernel's packed and scalar floating-point instructions, on x86."""

import os
import re
import sys
import tempfile

with tempfile.TemporaryDirectory() as folder:
    # numba cannot show the code of a kernel that it loaded from its cache.
    os.environ["NUMBA_CACHE_DIR"] = folder
    import tuner
    from tuner.estimators.registry import BUILT_IN_NAMES

    for name in BUILT_IN_NAMES:
        tuner.estimate(name, tuner.simulate(1, duration_s=20, rate_hz=100))

ARITHMETIC = r"\bv?(?:add|sub|mul|div|max|fn?m(?:add|sub)\d+)"
for module in [module for name, module in sys.modules.items() if name.startswith("tuner.dsp.")]:
    for name, kernel in vars(module).items():
        if getattr(kernel, "signatures", None) and kernel.__module__ == module.__name__:
            code = kernel.inspect_asm(kernel.signatures[0])
            packed, scalar = (len(re.findall(rf"{ARITHMETIC}{kind}[sd]\b", code)) for kind in "ps")
            print(f"{module.__name__}.{name:24} packed {packed:4}  scalar {scalar:4}")
