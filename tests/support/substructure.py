import halofly
from halofly.methods.substructure.scores import SubstructureComparison
from halofly.methods.substructure.subhaloes import read_subhaloes, subhaloes_of

from support.boxes import shuffled


def substructure_scores(found, reference, method):
    return SubstructureComparison(found, reference, method).scores()


def find_shuffled(snapshot, method, **settings):
    finder = halofly.Finder(snapshot.simulation, method=method, **settings)
    return finder.step(snapshot.scale_factor, particles=list(map(shuffled, snapshot.particles)))


def find_and_score(snapshot, reference, method, **settings):
    found = find_shuffled(snapshot, method, **settings)
    return substructure_scores(
        subhaloes_of(found, method), read_subhaloes(reference, method), method
    )
