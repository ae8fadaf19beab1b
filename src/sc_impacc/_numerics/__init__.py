"""Arithmetic that knows nothing of the method.

Arrays go in; distances, trees and products come out, from compiled kernels on threads.
"""
