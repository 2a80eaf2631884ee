"""Many designs over many channels: plan a study, run it into a folder, and report on it.

study = sweep_study(methods=["m4", "b2"], snr_target_db=[6, 12])     # or paper_study()
results = run(study, folder, executor)                               # resumes; `load(folder)` only reads
write_report(results, folder)
"""

from relay_opt.studies.paper import paper_study
from relay_opt.studies.plan import Point, Study
from relay_opt.studies.report import write_report
from relay_opt.studies.results import Design, Results
from relay_opt.studies.runner import run
from relay_opt.studies.store import FORMAT_VERSION, load
from relay_opt.studies.sweep import sweep_study

__all__ = [
    "FORMAT_VERSION",
    "Design",
    "Point",
    "Results",
    "Study",
    "load",
    "paper_study",
    "run",
    "sweep_study",
    "write_report",
]
