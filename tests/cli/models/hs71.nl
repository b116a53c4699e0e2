g3 1 1 0	# problem hs71
 4 3 1 1 1 	# vars, constraints, objectives, ranges, eqns
 2 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 4 4 4 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 11 4 	# nonzeros in Jacobian, obj. gradient
 7 4	# max name lengths: constraints, variables
 1 0 0 0 0	# common exprs: b,c,o,c1,o1
V4 0 0	#corner
o2	#*
v0	#x[1]
v3	#x[4]
C0	#product
o2	#*
o2	#*
v4	#corner
v1	#x[2]
v2	#x[3]
C1	#sphere
o54	# sumlist
4	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
C2	#total
n0
O0 0	#cost
o2	#*
v4	#corner
o54	# sumlist
3	# (n)
v0	#x[1]
v1	#x[2]
v2	#x[3]
x4	# initial guess
0 1	#x[1]
1 5	#x[2]
2 5	#x[3]
3 1	#x[4]
r	#3 ranges (rhs's)
2 25	#product
4 40	#sphere
0 2 20	#total
b	#4 bounds (on variables)
0 1 5	#x[1]
0 1 5	#x[2]
0 1 5	#x[3]
0 1 5	#x[4]
k3	#intermediate Jacobian column lengths
3
6
9
J0 4	#product
0 0
1 0
2 0
3 0
J1 4	#sphere
0 0
1 0
2 0
3 0
J2 3	#total
0 1
1 1
2 1.5
G0 4	#cost
0 0
1 0
2 1
3 0
