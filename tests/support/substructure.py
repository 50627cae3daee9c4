from halofly.methods.substructure.scores import SubstructureComparison


def substructure_scores(found, reference, method):
    return SubstructureComparison(found, reference, method).scores()
