"""What each action does to the entries. All return a `Plan`, which `ReviewState.edit` carries out.

plans.py       `Plan`, and the basic edits: exchange, blank, resize
by_hand.py     Join, split and blank the neurons as they are now shown
dependents.py  What else must change when a correction that others rest on is made or taken back
"""
