"""A pytest plugin: have nbval compare the text of each cell's result, and nothing else."""

from nbval.plugin import IPyNbCell

compare = IPyNbCell.compare_outputs


def compare_results(self, test, ref, skip_compare=None):
    results = [output for output in test if output.output_type == "execute_result"]
    return compare(self, results, ref, (*self.parent.skip_compare, "text/html"))


IPyNbCell.compare_outputs = compare_results
