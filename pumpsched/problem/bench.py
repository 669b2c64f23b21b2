from pumpsched.problem.judge import Judge


class Bench:
    def __init__(self, p):
        self.judge = Judge(p)
        self.brief = p.brief

    def can_afford_proof(self, n):
        e = self.judge.effort
        return e.most - e.spent > n * len(self.brief.cases)
