from epiwidgets.behaviour.simulation import solve_adapted, trace_adapted


class BehaviourKind:
    solve = staticmethod(solve_adapted)
    trace = staticmethod(trace_adapted)
