"""Laws that the user declares, by a formula or by a scipy distribution."""

from simlab.laws.own.definition import Definition
from simlab.laws.own.law import OwnLaw

__all__ = ["Definition", "OwnLaw"]
