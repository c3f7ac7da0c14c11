"""The genetic algorithm of "Optimizing product allocation in a polling-based milkrun picking system".

A chromosome gives each movable item a place; place k is where movable item k was given. The paper's roulette wheel is
proportional to the order time, which favours the worse chromosomes. This one goes by how far each is below the worst.
"""

import numpy as np

from twin.optimization.budget import Budget
from twin.optimization.slotting.problem import ROUNDING, SlotProblem, exact_cost
from twin.util.compiled import Floats, Ints, compiled

_POPULATION = 100
_OFFSPRING = 60
_TOURNAMENT = 3
_STABLE_GENERATIONS, _MOST_GENERATIONS = 150, 1000
_SWAP_SHARE, _MATCHED_SHARE, _EDGE_SHARE = 0.15, 0.35, 0.20
_SECONDS_PER_CALL = 0.005


def evolve(problem: SlotProblem, start: Ints, seed: int, budget: Budget) -> Ints:
    """The best slotting found, which is `start` unless another is better."""
    random, before = np.random.default_rng(seed), budget.seconds_left
    best, best_cost = start, exact_cost(problem, start)
    evaluation_seconds = max(before - budget.seconds_left, 1e-6)
    at_once = 1 + int(_SECONDS_PER_CALL / evaluation_seconds)
    reserve = 2 * max(evaluation_seconds, _SECONDS_PER_CALL)
    population = np.array([random.permutation(len(problem.movable)) for _ in range(_POPULATION)])
    costs, record, stable = np.full(_POPULATION, np.inf), np.inf, 0
    for _ in range(_MOST_GENERATIONS):
        while np.isinf(costs).any() and budget.seconds_left > reserve:
            _score(problem, population, costs, at_once)
        leader, stable = int(costs.argmin()), stable + 1
        if costs[leader] < record * (1 - ROUNDING):
            record, stable = costs[leader], 0
        if record < best_cost * (1 - ROUNDING):
            best, best_cost = _slotting(problem, population[leader]), record
        budget.report(best_cost)
        if stable >= _STABLE_GENERATIONS or budget.seconds_left <= reserve:
            break
        population, costs = _next_generation(population, costs, random)
    return best


def _next_generation(population: Ints, costs: Floats, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Tournament winners survive, and parents drawn by roulette wheel give altered offspring."""
    rivals = random.integers(_POPULATION, size=(_POPULATION - _OFFSPRING, _TOURNAMENT))
    survivors = rivals[np.arange(len(rivals)), costs[rivals].argmin(axis=1)]
    fitness = costs.max() - costs
    parents = random.choice(_POPULATION, _OFFSPRING, p=fitness / fitness.sum() if fitness.any() else None)
    chosen = np.concatenate([parents, survivors])
    children = population[chosen]
    _alter(children[:_OFFSPRING], int(random.integers(2**32)))
    return children, np.where((children == population[chosen]).all(axis=1), costs[chosen], np.inf)


@compiled
def _slotting(problem: SlotProblem, chromosome: Ints) -> Ints:
    slotting = problem.given.copy()
    for gene, item in enumerate(problem.movable):
        slotting[item] = problem.given[problem.movable[chromosome[gene]]]
    return slotting


@compiled
def _score(problem: SlotProblem, population: Ints, costs: Floats, most: int) -> None:
    """Price up to `most` of the chromosomes whose cost is still infinite."""
    for member in range(len(population)):
        if most and costs[member] == np.inf:
            _limit_moves(problem, population[member])
            costs[member] = exact_cost(problem, _slotting(problem, population[member]))
            most -= 1


@compiled
def _limit_moves(problem: SlotProblem, chromosome: Ints) -> None:
    """Send products back to their places until few enough have moved. Product k is movable item k."""
    moved, holder = 0, _positions(chromosome)
    for gene in range(problem.products):
        moved += chromosome[gene] != gene
    for gene in range(problem.products):
        if moved > problem.max_moves and chromosome[gene] != gene:
            other, place = holder[gene], chromosome[gene]
            chromosome[gene], chromosome[other], holder[gene], holder[place] = gene, place, gene, other
            moved -= 1 + (place == other < problem.products)


@compiled
def _positions(chromosome: Ints) -> Ints:
    positions = chromosome.copy()
    for gene, place in enumerate(chromosome):
        positions[place] = gene
    return positions


@compiled
def _alter(offspring: Ints, seed: int) -> None:
    """Apply the three operators in place: swap mutation, partially matched crossover and edge recombination."""
    np.random.seed(seed)
    members, genes = offspring.shape
    for member in range(members):
        child = offspring[member]
        if np.random.random() < _SWAP_SHARE:
            one, other = np.random.randint(genes), np.random.randint(genes)
            child[one], child[other] = child[other], child[one]
        if np.random.random() < _MATCHED_SHARE:
            one, other = np.random.randint(genes + 1), np.random.randint(genes + 1)
            cross_matched(child, offspring[np.random.randint(members)], min(one, other), max(one, other))
        if np.random.random() < _EDGE_SHARE:
            cross_edges(child, offspring[np.random.randint(members)])


@compiled
def cross_matched(child: Ints, mate: Ints, first: int, end: int) -> None:
    """Partially matched crossover: take the mate's genes between two cuts, and let those displaced fill the gaps."""
    positions = _positions(child)
    for gene in range(first, end):
        own, taken = child[gene], mate[gene]
        other = positions[taken]
        child[gene], child[other], positions[taken], positions[own] = taken, own, gene, other


@compiled
def cross_edges(child: Ints, mate: Ints) -> None:
    """Edge recombination: go on to a neighbour in either parent, the one that has fewest neighbours left."""
    genes = len(child)
    neighbours = np.full((genes, 4), -1)
    for side, parent in enumerate((child, mate)):
        for gene in range(genes):
            for way, near in enumerate((parent[gene - 1], parent[(gene + 1) % genes])):
                if near not in neighbours[parent[gene]]:
                    neighbours[parent[gene], 2 * side + way] = near
    used, current = np.zeros(genes, np.bool_), child[0]
    for gene in range(genes):
        while used[current]:
            current = np.random.randint(genes)
        child[gene], used[current] = current, True
        fewest = np.inf
        for near in neighbours[child[gene]]:
            if near >= 0 and not used[near]:
                left = np.random.random()  # Breaks ties.
                for further in neighbours[near]:
                    left += further >= 0 and not used[further]
                if left < fewest:
                    current, fewest = near, left
