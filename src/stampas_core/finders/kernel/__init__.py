"""The dynamic programme behind the track finder.

A state is (layer, step, slope, half bin). Its total is the best score of any path that ends there, restarting at
zero as in local alignment. Frequency is on the lanes. Totals are int32 in units of 1 / UNIT with five clear low
bits; each move adds its code to those bits along with its cost, so that one `maximum` picks a move and names it.
Only two steps of totals are kept per layer, and one byte per state for the way back.
"""
