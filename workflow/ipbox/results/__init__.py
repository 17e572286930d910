"""What a study has found, as typed records. All that follows only puts them into words or pictures.

Takes the stored records of the scan, the references, the bounds and the ceilings.
Gives a `Result` for each keyhole and case, its risk and its sensitivities, what an observation
could show, and the figures' curves.
"""
