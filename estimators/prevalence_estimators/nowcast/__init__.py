"""Today's prevalence from the hazard of infection, fitted to the last weeks' tests."""

from prevalence_estimators.nowcast.nowcaster import Nowcast, Nowcaster

__all__ = ["Nowcast", "Nowcaster"]
