from .core.experiments import analyze as analyze
