"""Coverage, sizes and a map from one scan of the dust deposition analyzer."""

from dustbench.analysis.framework.results import Analysis, Experiment
from dustbench.analysis.particles import checks, plots, results
from dustbench.analysis.particles.scans import main_scan, scans_of
from dustbench.data.run import Run


def analyze(run: Run) -> Analysis:
    analysis = Analysis()
    if (scan := main_scan(scans_of(run))) is None:
        why = "No picture was taken, so there are no results."
        analysis.add("coverage", None, "%", why)
        analysis.add("particle_count", None, "", why)
        return analysis
    results.add_dust(analysis, scan, results.threshold_error())
    checks.check_pictures(analysis, [scan])
    analysis.plots = plots.maps([scan]) if scan.tiles.places.iloc[0] > 1 else []
    analysis.plots += [plots.outline_plot(scan), plots.size_plot(scan)]
    return analysis


EXPERIMENT = Experiment("Dust scan", analyze, results.methods)
