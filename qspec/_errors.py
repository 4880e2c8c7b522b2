"""The warnings and errors that qspec raises beside Python's and PennyLane's own."""


class ClusteringWarning(UserWarning):
    """The fit returned clusters, but the data or the measurements do not fully support them."""


class ConvergenceError(RuntimeError):
    """The simulation could not reach the accuracy it needs, so it returned nothing."""


class ShotError(RuntimeError):
    """The shots ran out: the budget would be exceeded, or too few were accepted to read."""


class JobError(RuntimeError):
    """A job at a provider failed, or its result could not be had. Finished results are kept."""
