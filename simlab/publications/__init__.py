"""Each publication's own methods. The rest of simlab finds their `estimators` modules through the registry."""
