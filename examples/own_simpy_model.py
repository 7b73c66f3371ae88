"""Plan for a shop that dsga-sim cannot describe, with your own SimPy model as the fitness.

Here every operation also needs one of three operators.
"""

import simpy

import dsga_sim

SHOP = dsga_sim.load("ft06").shop
TIME = {(job.name, step): operation[0].time for job in SHOP.jobs for step, operation in enumerate(job.route, 1)}


def makespan_with_operators(plan: dsga_sim.Plan) -> float:
    """Return the makespan of a plan when each operation must also wait for a free operator."""
    env = simpy.Environment()
    operators = simpy.Resource(env, capacity=3)
    done = {operation: env.event() for operation in TIME}

    def machine(steps):
        for job, step in steps:
            if step > 1:
                yield done[job, step - 1]
            with operators.request() as operator:
                yield operator
                yield env.timeout(TIME[job, step])
            done[job, step].succeed()

    for steps in plan.sequences.values():
        env.process(machine(steps))
    env.run()
    return env.now


if __name__ == "__main__":
    ignoring = dsga_sim.solve(SHOP, iterations=10, seed=1)
    knowing = dsga_sim.solve(SHOP, fitness=makespan_with_operators, iterations=10, seed=1)
    print("Planned without the operators in mind:", makespan_with_operators(ignoring.plan))
    print("Planned with them:", knowing.objective.value)
