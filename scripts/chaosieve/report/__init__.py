"""What a finished study tells its user: the summary, the HTML report and the figures.

Start with `summary`, which joins the texts of `findings` (each output's surrogate), `joint_yield`,
`verdicts` (each measure) and `notes`. `page` sets the same texts and the `figures` in one HTML
file. `paper` recognises the study of Jakeman and Pulch's paper, and `claims` checks that paper's
claims against a run of it. `field` sums up outputs that are too many to describe each.
"""
